/** What the errors of nodemailer, Node, the AWS SDK and common HTTP clients may hold. */
interface Clues {
  name?: unknown;
  code?: unknown;
  syscall?: unknown;
  timeoutType?: unknown;
  status?: unknown;
  statusCode?: unknown;
  response?: { status?: unknown; statusCode?: unknown };
  $metadata?: { httpStatusCode?: unknown };
  cause?: unknown;
}

const BEFORE_SENDING = new Set<unknown>([
  ...['EDNS', 'ETLS', 'EAUTH', 'ENOAUTH', 'EOAUTH2', 'EENVELOPE', 'ECONFIG'],
  ...['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT', 'CredentialsProviderError'],
]);
const DEEPEST_CAUSE = 3;

/** Whether a transport's error shows that the provider did not take the message. */
export function neverLeft(thrown: unknown, depth = 0): boolean {
  const error = Object(thrown) as Clues;
  const { name, code, syscall, timeoutType, cause } = error;
  const status = httpStatus(error);
  if (status !== undefined) return status >= 400 && status < 500;
  return (
    BEFORE_SENDING.has(code) ||
    BEFORE_SENDING.has(name) ||
    /^(connect|getaddrinfo|spawn)/.test(String(syscall)) ||
    (timeoutType !== undefined && timeoutType !== 'SOCKET_TIMEOUT') ||
    (cause !== undefined && depth < DEEPEST_CAUSE && neverLeft(cause, depth + 1))
  );
}

/** `code` is read last, since some providers keep numbers of their own there. */
function httpStatus({ $metadata, statusCode, status, response, code }: Clues): number | undefined {
  return [$metadata?.httpStatusCode, statusCode, response?.status, response?.statusCode, status, code]
    .map(Number)
    .find((number) => number >= 100 && number < 600);
}
