import { createTestKit, type TestKit } from 'slowdrip/testing';
import { moved, registered } from '../../examples/webinar/app';
import config from '../../examples/webinar/slowdrip.config';
import { mira, omar, outcomes, timeline } from '../support/kit';

const launch = { id: 'launch', title: 'The launch', startsAt: new Date('2027-03-02T15:00Z') };

describe.each(['memory', 'temporal'] as const)('on the %s engine', (engine) => {
  let kit: TestKit;
  beforeEach(async () => {
    kit = await createTestKit(config, { engine, now: '2027-02-26T12:00Z' });
    await registered(kit, mira, launch);
  });
  afterEach(() => kit.close());

  test('a webinar that moves at the last minute has its reminders sent again, to its own people', async () => {
    await registered(kit, omar, { ...launch, id: 'other', startsAt: new Date('2027-06-01T15:00Z') });
    await kit.advance(new Date('2027-03-02T14:30Z'));
    expect(await kit.status('webinar', 'mira', { key: 'launch' })).toMatchObject({ state: 'completed' });
    for (let times = 0; times < 2; times++) await moved(kit, 'launch', new Date('2027-03-09T15:00Z'));
    await kit.advance('30d');
    expect(timeline(kit).slice(2)).toEqual([
      'tomorrow 2027-03-01T15:00',
      'in-an-hour 2027-03-02T14:00',
      'tomorrow 2027-03-08T15:00',
      'in-an-hour 2027-03-09T14:00',
    ]);
  });

  test('nobody is reminded of a webinar that turns out to be over', async () => {
    await kit.advance('3d');
    await moved(kit, 'launch', new Date('2027-02-28T04:00Z'));
    expect(await outcomes(kit)).toEqual({
      registered: 'sent',
      tomorrow: 'skipped: expired',
      'in-an-hour': 'skipped: expired',
    });
  });
});
