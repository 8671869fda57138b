// The reader's own code, which the manual's samples import as "./app.js". Only its types matter.
import type { PayloadCodec } from '@temporalio/common';
import type { SmtpOptions } from 'slowdrip';

export declare const app: { use(path: string, middleware: unknown): void };
export declare const codec: PayloadCodec;
export declare const crm: { flag(id: string, key: string): Promise<void> };
export declare const metrics: { count(name: string, labels: object): void };
export declare const ownActivities: object;

export declare function agreedToTracking(userId: string): Promise<boolean>;
export declare function articlesFor(userId: string): Promise<{ title: string }[]>;
export declare function askForNewAddress(userId: string): Promise<void>;
export declare function calendarFor(userId: string): Promise<string>;
export declare function deviceOf(userId: string): Promise<string | undefined>;
export declare function findTemplate(
  name: string,
  format: string,
  locale?: string,
): Promise<string | undefined>;
export declare function findUser(userId: string): Promise<{ email: string; name: string | null } | null>;
export declare function flagForSales(userId: string, idempotencyKey: string): Promise<void>;
export declare function invoiceFor(userId: string): Promise<Buffer>;
export declare function isAdmin(cookie: string | null): Promise<boolean>;
export declare function isSetUp(userId: string): Promise<boolean>;
export declare function openTicket(from: string, text: string): Promise<void>;
export declare function serverOf(userId: string): Promise<SmtpOptions | undefined>;
