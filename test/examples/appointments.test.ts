import { createTestKit, matchers, type TestKit } from 'slowdrip/testing';
import { booked, type Booking, cancelled, rescheduled } from '../../examples/appointments/app';
import config from '../../examples/appointments/slowdrip.config';
import { drips, outcomes, timeline } from '../support/kit';

expect.extend(matchers);

const patient = { id: '42', name: 'Mira', email: 'mira@example.com', phone: '+12025550123' };
// 14:30 in London, where summer time starts on 28 March.
const booking: Booking = { id: 'B1', patient, dentist: 'Dr Okafor', startsAt: new Date('2027-03-30T13:30Z') };

let kit: TestKit;
beforeEach(async () => {
  kit = await createTestKit(config, { now: '2027-03-22T12:00Z' });
});
afterEach(() => kit.close());

test('a booking is confirmed, with reminders three days and two hours before', async () => {
  await booked(kit, booking);
  await kit.advance('30d');

  expect(timeline(kit)).toEqual([
    'booked 2027-03-22T12:00',
    'days-before 2027-03-27T09:00',
    'hours-before 2027-03-30T11:30',
  ]);
  expect(kit).toHaveSentEmail({
    subject: 'Booked for 30 March 2027 at 14:30',
    body: 'Your reference is B1.',
  });
  expect(kit).toHaveSentEmail({ subject: 'See you on Tuesday', body: 'on Tuesday 30 March at 14:30.' });
  expect(kit).toHaveSentSms({ body: 'Harbour Dental: see you at 14:30 with Dr Okafor.' });
});

test('rescheduling after a reminder has gone gives the new date every message', async () => {
  await booked(kit, booking);
  await kit.advance('6d');
  await rescheduled(kit, { ...booking, startsAt: new Date('2027-04-15T10:00Z') });
  await kit.advance('30d');

  expect(timeline(kit).slice(2)).toEqual([
    'booked 2027-03-28T12:00',
    'days-before 2027-04-12T08:00',
    'hours-before 2027-04-15T08:00',
  ]);
  expect(kit).toHaveSentEmail({ subject: 'See you on Thursday', body: 'on Thursday 15 April at 11:00.' });
});

test('a cancelled appointment gets no reminder', async () => {
  await booked(kit, booking);
  await cancelled(kit, booking);
  await kit.advance('30d');

  expect(drips(kit)).toEqual(['booked']);
  expect(await kit.status('appointment', patient.id, { key: 'B1' })).toHaveEnded('cancelled');
});

test('a patient who has opted out hears nothing, and can still cancel', async () => {
  await kit.unsubscribe('appointment', patient.id);
  await booked(kit, booking);

  await expect(cancelled(kit, booking)).resolves.toBeUndefined();
  expect(kit.outbox).toEqual([]);
});

test('a booking for tomorrow skips the early reminder', async () => {
  await booked(kit, { ...booking, startsAt: new Date('2027-03-23T10:00Z') });
  await kit.advance('30d');

  expect(timeline(kit)).toEqual(['booked 2027-03-22T12:00', 'hours-before 2027-03-23T08:00']);
});

test('after an outage, nobody is reminded of an appointment that is over', async () => {
  await booked(kit, booking);
  await kit.outage('2027-03-30T15:00Z');
  await kit.advance('30d');

  expect(await outcomes(kit)).toEqual({
    booked: 'sent',
    'days-before': 'skipped: expired',
    'hours-before': 'skipped: expired',
  });
});
