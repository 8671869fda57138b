/** Where Slowdrip writes what it does. A pino logger fits. */
export interface Logger {
  info(fields: object, text: string): void;
  warn(fields: object, text: string): void;
  error(fields: object, text: string): void;
}

const EMAIL = /[^\s<>"'(),;:@/]{1,64}@[^\s<>"'(),;:@/]{1,255}\.\p{L}{2,}/gu;
const PHONE = /\+\d[\d ().-]{5,20}\d/g;
const PASSWORD_IN_URL = /(\/\/[^\s/:@]*):[^\s/]*@/g;

/** Providers' errors and users' own quote the recipient. Only the store may keep that. */
export function redact(text: string): string {
  return text.replace(PASSWORD_IN_URL, '$1:[hidden]@').replace(EMAIL, '[address]').replace(PHONE, '[number]');
}

export async function openLogger(given: Logger | undefined, level: string): Promise<Logger> {
  const logger = given ?? (await import('pino')).pino({ name: 'slowdrip', level }, process.stderr);
  const clean = (fields: object): object =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]: [string, unknown]) => [
        name,
        typeof value === 'string' ? redact(value) : value,
      ]),
    );
  return {
    info: (fields, text) => logger.info(clean(fields), redact(text)),
    warn: (fields, text) => logger.warn(clean(fields), redact(text)),
    error: (fields, text) => logger.error(clean(fields), redact(text)),
  };
}
