import { z } from 'zod';

export type MailboxSettings = object;

export const mailboxSchema = z.looseObject({});
