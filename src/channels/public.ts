export type { TemplateRequest } from '../templates/settings';
export type { Outcome, Send } from './contract';
export type { EmailOptions } from './email/options';
export type { SmtpOptions } from './email/smtp-settings';
export { allowList, redirectTo } from './interceptors';
export type { CustomMessage, EmailMessage, Message, SmsMessage } from './messages';
export { action, defineChannel, email, sms } from './send';
export type { Interceptor, Observer } from './settings';
export type { SmsOptions } from './sms/options';
