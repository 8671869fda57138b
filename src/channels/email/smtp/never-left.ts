/** What the errors of nodemailer, Node, the AWS SDK and common HTTP clients may hold. */
interface Clues {
  name?: unknown;
  message?: unknown;
  code?: unknown;
  syscall?: unknown;
  timeoutType?: unknown;
  status?: unknown;
  statusCode?: unknown;
  response?: { status?: unknown; statusCode?: unknown };
  $metadata?: { httpStatusCode?: unknown };
  cause?: unknown;
  errors?: unknown;
}

const BEFORE_SENDING = new Set<unknown>([
  ...['EDNS', 'ETLS', 'EAUTH', 'ENOAUTH', 'EOAUTH2', 'EENVELOPE', 'ECONFIG'],
  ...['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT', 'CredentialsProviderError'],
]);
/** Node's codes and words for a TLS handshake that failed. A request is written only after the handshake. */
const HANDSHAKE_CODES = /(^|_)CERT(_|$)|^UNABLE_TO_VERIFY_LEAF_SIGNATURE$/;
const HANDSHAKE_WORDS =
  /before secure TLS connection was established|SSL routines:.*(wrong version number|packet length too long|handshake failure)/;
const DEEPEST_CAUSE = 3;

/** Whether a transport's error shows that the provider did not take the message. */
export function neverLeft(thrown: unknown, depth = 0): boolean {
  const error = Object(thrown) as Clues;
  const { name, message, code, syscall, timeoutType, cause, errors } = error;
  const status = httpStatus(error);
  if (status !== undefined) return status >= 400 && status < 500;
  // Node tries each address of a host, and reports all the failures together.
  const causes: unknown[] = Array.isArray(errors) && errors.length > 0 ? errors : [cause];
  return (
    BEFORE_SENDING.has(code) ||
    BEFORE_SENDING.has(name) ||
    HANDSHAKE_CODES.test(String(code)) ||
    HANDSHAKE_WORDS.test(String(message)) ||
    /^(connect|getaddrinfo|spawn)/.test(String(syscall)) ||
    (timeoutType !== undefined && timeoutType !== 'SOCKET_TIMEOUT') ||
    (depth < DEEPEST_CAUSE && causes.every((inner) => neverLeft(inner, depth + 1)))
  );
}

/** `code` is read last, since some providers keep numbers of their own there. */
export function httpStatus({ $metadata, statusCode, status, response, code }: Clues): number | undefined {
  return [$metadata?.httpStatusCode, statusCode, response?.status, response?.statusCode, status, code]
    .map(Number)
    .find((number) => number >= 100 && number < 600);
}
