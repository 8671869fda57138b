import { email, type TemplateRequest } from 'slowdrip';
import { languageFor } from '../../../dist/core/unsubscribe-page/wording';
import { folder, setUp } from '../../support/channels';

const each = <T>(tags: string[], entry: (tag: string) => [string, T]) => Object.fromEntries(tags.map(entry));

describe.each([
  ['zh-TW', 'zh zh-Hant', 'zh-Hant'],
  ['zh-TW', 'zh-Hans zh-Hant', 'zh-Hant'],
  ['zh-TW', 'zh-Hant zh-Hant-TW zh-TW', 'zh-TW'],
  ['zh-TW', 'zh', 'zh'],
  ['zh-HK', 'zh-CN zh-TW', 'zh-TW'],
  ['zh_Hans_CN', 'zh-CN', 'zh-CN'],
  ['zh-Hans-TW', 'zh-TW zh', 'zh'],
  ['zh', 'zh-Hant zh-Hans', 'zh-Hans'],
  ['sr-ME', 'sr sr-Latn', 'sr-Latn'],
  ['sr-RS', 'sr-Latn sr-Cyrl', 'sr-Cyrl'],
  ['pa-PK', 'pa pa-Arab', 'pa-Arab'],
  ['no', 'nb nn', 'nb'],
  ['no', 'nb no', 'no'],
  ['nb-NO', 'no', 'no'],
  ['nn', 'no', 'no'],
  ['iw-IL', 'he', 'he'],
  ['pt', 'pt-PT pt-BR', 'pt-BR'],
  ['pt-PT', 'pt-BR pt', 'pt'],
  ['de-AT', 'de-CH de-DE', 'de-DE'],
  ['ca-ES', 'ca-ES-valencia ca', 'ca'],
  ['en-US', 'en-GB', 'default'],
  ['en-GB', 'en-GB', 'en-GB'],
  ['sv', 'nb da', 'default'],
])('a reader of %s, offered %s, gets %s', (locale, offered, expected) => {
  const tags = offered.split(' ');
  const person = { subscriber: { locale } };

  test('inline, and in files, layouts and partials', async () => {
    const file = (name: string, tag: string) =>
      `templates/${name}${tag === 'default' ? '' : `.${tag}`}.text.liquid`;
    const all = ['default', ...tags];
    const root = folder({
      ...each(all, (tag) => [file('onboarding/welcome', tag), `${tag} {% render "sign" %}`]),
      ...each(all, (tag) => [file('layouts/default', tag), `${tag} {{ content }}`]),
      ...each(all, (tag) => [file('sign', tag), tag]),
    });
    const subject = { default: 'default', ...each(tags, (tag) => [tag, tag]) };
    expect(await setUp({}, { root }).render(email({ subject }), person)).toMatchObject({
      subject: expected,
      text: `${expected} ${expected} ${expected}`,
    });
  });

  test('from a loader', async () => {
    const load = ({ format, locale: tag = 'default' }: TemplateRequest) =>
      format === 'subject' && ['default', ...tags].includes(tag) ? tag : undefined;
    expect((await setUp({ templates: { load } }).render(email({ text: 'x' }), person)).subject).toBe(
      expected,
    );
  });

  test('on the unsubscribe page', () => {
    const wording = each(tags, (tag) => [tag, { undo: tag }]);
    expect(languageFor([locale], wording).wording.undo).toBe(expected === 'default' ? 'Undo' : expected);
  });
});

test("the untranslated text comes before another region's, for those who read its language", async () => {
  const send = email({ subject: { default: 'Grüße', 'de-CH': 'Grüsse' }, text: 'x' });
  const { render } = setUp({ templates: { locale: 'de' } });
  expect((await render(send, { subscriber: { locale: 'de-AT' } })).subject).toBe('Grüße');
});

test('a loader is asked for few locales', async () => {
  const asked: unknown[] = [];
  const load = ({ format, locale }: TemplateRequest) => {
    if (format === 'subject') asked.push(locale);
    return locale ? undefined : '{{ drip }}';
  };
  await setUp({ templates: { load } }).render(email({ text: 'x', layout: false }), {
    subscriber: { locale: 'pt-BR' },
  });
  expect(asked).toEqual(['pt-BR', 'pt', undefined]);
});
