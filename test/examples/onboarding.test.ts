import { createTestKit, matchers, type TestKit } from 'slowdrip/testing';
import { accountClosed, boardCreated, signedUp } from '../../examples/onboarding/app';
import config from '../../examples/onboarding/slowdrip.config';
import { tasks } from '../../examples/onboarding/tasks';
import { outcomes, timeline } from '../support/kit';

expect.extend(matchers);

const mira = { id: '42', name: 'Mira', email: 'mira@example.com', timeZone: 'Europe/Oslo' };
const finish = (title: string, at: string) =>
  tasks.push({ userId: mira.id, title, finishedAt: new Date(at) });

let kit: TestKit;
beforeEach(async () => {
  tasks.length = 0;
  // A Monday evening. Oslo is an hour ahead of UTC, and two from 28 March.
  kit = await createTestKit(config, { now: '2027-03-15T20:00Z' });
  await signedUp(kit, mira, 'R&D');
});
afterEach(() => kit.close());

test('the welcome goes at once, and the nudge at ten two days later', async () => {
  await kit.advance('30d');

  expect(timeline(kit)).toEqual(['welcome 2027-03-15T20:00', 'first-board 2027-03-17T09:00']);
  expect(kit).toHaveSentEmail({ subject: 'Welcome to R&D', body: 'Hello Mira,' });
  expect(kit).toHaveSentEmail({ drip: 'first-board', body: 'https://plank.example/boards/new' });
});

test('making a board swaps the nudge for an invitation, in office hours', async () => {
  await boardCreated(kit, mira.id, 'Launch');
  await kit.advance('30d');

  expect(timeline(kit)).toEqual(['welcome 2027-03-15T20:00', 'invite 2027-03-17T08:00']);
  expect(kit).toHaveSentEmail({ drip: 'invite', body: 'Who else works on Launch?' });
});

test('the invitation goes even if the event does not name the board', async () => {
  await kit.track(mira.id, 'board-created');
  await kit.advance('3d');

  expect(kit).toHaveSentEmail({ drip: 'invite', body: 'Who else works on your board?' });
});

test('the digest comes on Fridays at three, through a change of clocks, but not in a quiet week', async () => {
  finish('Draft the brief', '2027-03-16T10:00Z');
  finish('Book the venue', '2027-03-18T10:00Z');
  finish('Send invitations', '2027-03-31T10:00Z');
  await kit.advance('3w');

  expect(timeline(kit).slice(2)).toEqual(['digest 2027-03-19T14:00', 'digest 2027-04-02T13:00']);
  expect(kit).toHaveSentEmail({ subject: 'This week in R&D: 2 done', body: 'Book the venue (Thursday)' });
  expect(kit).toHaveSentEmail({ subject: 'This week in R&D: 1 done', body: 'Send invitations (Wednesday)' });
  expect(await outcomes(kit)).toMatchObject({ 'digest#1': 'skipped: A quiet week' });
});

test('closing the account ends it', async () => {
  finish('Draft the brief', '2027-03-16T10:00Z');
  await accountClosed(kit, mira.id);
  await kit.advance('30d');

  expect(timeline(kit)).toEqual(['welcome 2027-03-15T20:00']);
  expect(await kit.status('onboarding', mira.id)).toHaveEnded('account-closed');
});
