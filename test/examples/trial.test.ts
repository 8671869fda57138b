import { createTestKit, matchers, type TestKit } from 'slowdrip/testing';
import { firstBoardCreated, trialStarted, upgraded } from '../../examples/trial/app';
import config from '../../examples/trial/slowdrip.config';
import { mira, omar, outcomes } from '../support/kit';

expect.extend(matchers);

describe.each(['memory', 'temporal'] as const)('on the %s engine', (engine) => {
  let kit: TestKit;
  let start: number;
  /** What a person was sent, as `drip@day`. */
  const days = ({ id }: { id: string }) =>
    kit.outbox
      .filter(({ subscriberId }) => subscriberId === id)
      .map(({ drip, at }) => `${drip}@${Math.round((at.getTime() - start) / 86_400_000)}`);

  beforeEach(async () => {
    kit = await createTestKit(config, { engine });
    start = kit.now().getTime();
    await trialStarted(kit, mira, 5);
  });
  afterEach(() => kit.close());

  test('each person gets the drips of one path, and everyone hears that the trial is ending', async () => {
    await trialStarted(kit, omar, 1);
    await kit.advance('1d');
    await firstBoardCreated(kit, mira.id);
    expect(await kit.status('trial', mira.id)).toMatchObject({
      paths: [{ branch: 'activation', path: 'active' }],
    });
    expect(await kit.status('trial', omar.id)).toMatchObject({ nextDecision: { branch: 'activation' } });
    await kit.advance('14d');

    expect(days(mira)).toEqual(['welcome@0', 'shortcuts@2', 'teamwork@4', 'ending@13']);
    expect(days(omar)).toEqual(['welcome@0', 'help@3', 'nudge@5', 'nudge@7', 'nudge@9', 'ending@13']);
    expect(kit).toHaveSentEmail({ subject: 'Fill your 5 seats', body: 'https://plank.example/team' });
    expect(Object.keys(await outcomes(kit, mira.id))).toEqual(['welcome', 'shortcuts', 'teamwork', 'ending']);
  });

  test('activating late stops the nudges and changes no path, and upgrading ends the campaign', async () => {
    await kit.advance('6d');
    await firstBoardCreated(kit, mira.id);
    await kit.advance('5d');
    await upgraded(kit, mira.id);
    await kit.advance('5d');

    expect(days(mira)).toEqual(['welcome@0', 'help@3', 'nudge@5']);
    expect(await kit.status('trial', mira.id)).toMatchObject({ state: 'ended', paths: [{ path: 'stuck' }] });
  });
});
