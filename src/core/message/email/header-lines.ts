import type { EmailMessage } from '../messages';

/** How a repeated header's values are written as one string, in a rendered message's `headers`. */
export function joinValues(values: string[]): string {
  return values.join(', ');
}

/**
 * A message's headers, with one entry for each value of a repeated header. `headers` decides: a header that an
 * interceptor has changed or removed there is no longer repeated.
 */
export function headerLines({
  headers,
  repeatedHeaders = {},
}: EmailMessage): [name: string, value: string][] {
  return Object.entries(headers).flatMap(([name, value]) => {
    const repeated = Object.hasOwn(repeatedHeaders, name) ? repeatedHeaders[name] : undefined;
    const values = repeated && joinValues(repeated) === value ? repeated : [value];
    return values.map((one): [string, string] => [name, one]);
  });
}
