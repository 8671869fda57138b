import type { Store } from '../../dist/store/store';
import { readLinkToken } from '../../dist/store/tracking/tokens';

// Tracked links stay in inboxes for good. Never edit this token: a new layout gets a new prefix.

test('a token that was sent in the first layout can still be read', () => {
  const token =
    'sd1vR5R3Di1rDc2HynxpmN0XEDeFrNWWKGGlM8fFiXx1s_qwpKbhqNMUQg8w8S-bfx8Ay65pQRm08EzEKP5DRS8_XXefFzf1ue-ssvMB1Xq20Qx';
  expect(readLinkToken({ salt: '5a'.repeat(32) } as Store, token)).toEqual({
    messageId: '01'.repeat(16),
    subscriptionId: '02'.repeat(16),
    drip: 'pitch',
    url: 'https://acme.example/plans',
  });
});
