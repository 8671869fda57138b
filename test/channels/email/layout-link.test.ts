import { email } from 'slowdrip';
import { folder, setUp, UNSUBSCRIBE_URL } from '../../support/channels';

const LINK = '{% if unsubscribeUrl %} Leave: {{ unsubscribeUrl }}{% endif %}';
const { render } = setUp(
  {},
  {
    root: folder({
      'templates/layouts/default.html.liquid': `{{ content }}${LINK}`,
      'templates/layouts/default.text.liquid': `{{ content }}${LINK}`,
      'templates/layouts/partial.html.liquid': '{{ content }}{% render "footer" %}',
      'templates/layouts/bare.html.liquid': '{{ content }}{{ unsubscribeUrl }}',
      'templates/footer.liquid': LINK,
    }),
  },
);
const body = { subject: 'Unpaid', html: 'Please pay', text: 'Please pay' };
const marketing = { unsubscribeUrl: UNSUBSCRIBE_URL };
const transactional = { ...marketing, envelope: { transactional: true } };

describe.each(['default', 'partial', 'bare'])('the %s layout', (layout) => {
  test('shows its unsubscribe link in marketing email', async () => {
    expect((await render(email({ ...body, layout }), marketing)).html).toContain(UNSUBSCRIBE_URL);
  });

  test('shows no unsubscribe link in transactional email', async () => {
    expect(await render(email({ ...body, layout }), transactional)).toMatchObject(body);
  });
});

test("a transactional email's own body can still show the link", async () => {
  const { html } = await render(email({ subject: 'Soon', html: `Tomorrow.${LINK}` }), transactional);
  expect(html).toBe(`Tomorrow. Leave: ${UNSUBSCRIBE_URL}`);
});
