/** Adds parameters after a URL's own query and before its fragment. A parameter that the URL has keeps its value. */
export function withParameters(url: string, parameters: [name: string, value: string][]): string {
  if (parameters.length === 0) return url;
  const [address = ''] = url.split('#', 1);
  const queryAt = address.indexOf('?');
  const own = new URLSearchParams(queryAt < 0 ? '' : address.slice(queryAt));
  const added = new URLSearchParams(parameters.filter(([name]) => !own.has(name))).toString();
  if (!added) return url;
  const separator = queryAt < 0 ? '?' : queryAt === address.length - 1 || address.endsWith('&') ? '' : '&';
  return address + separator + added + url.slice(address.length);
}
