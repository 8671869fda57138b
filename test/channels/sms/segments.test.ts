import { sms } from 'slowdrip';
import type { SmsMessage } from '../../../dist/core/message/messages';
import { setUp } from '../../support/channels';

const { render } = setUp({ sms: { from: '+15005550006' } });
const count = async (text: string) => (await render<SmsMessage>(sms({ text: () => text }))).segments.count;

test.each(['👨‍👩‍👧', '🇳🇴', '👍🏽', '1️⃣', '😀', 'e\u0301', 'กำ', '\u1112\u1161\u11ab'])(
  '%s moves whole to the next segment',
  async (grapheme) => {
    const after = (before: number) =>
      'a'.repeat(before) + grapheme + 'b'.repeat(134 - before - grapheme.length);
    expect(await count(after(67 - grapheme.length))).toBe(2);
    for (let before = 68 - grapheme.length; before < 67; before++) expect(await count(after(before))).toBe(3);
    expect(await count(after(67))).toBe(2);
  },
);

test('flags in a row are paired from the first', async () => {
  expect([await count('🇳🇴'.repeat(32)), await count('🇳🇴'.repeat(33))]).toEqual([2, 3]);
});

test('a grapheme longer than a segment is cut', async () => {
  expect(await count(`e${'\u0301'.repeat(140)}`)).toBe(3);
});
