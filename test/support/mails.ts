let serial = 0;

export function mail(headers: Record<string, string>, body: string): string {
  const all = { 'Message-ID': `<${++serial}@example.com>`, To: 'hello@acme.example', ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}`);
  return `${lines.join('\n')}\n\n${body}\n`.replaceAll('\n', '\r\n');
}

export function multipart(
  headers: Record<string, string>,
  type: string,
  parts: Record<string, string>,
): string {
  const body = Object.entries(parts).map(([part, content]) => `--b\nContent-Type: ${part}\n\n${content}\n`);
  return mail({ ...headers, 'Content-Type': `multipart/${type}; boundary=b` }, `${body.join('')}--b--`);
}

export const DAEMON = { From: 'MAILER-DAEMON@mx.example.com', Subject: 'Your message' };

/** The lines of a delivery report that concern one recipient. */
export function refusal(to: string, status = '5.1.1', words = '550 No such user', action = 'failed'): string {
  return `Final-Recipient: rfc822; ${to}\nAction: ${action}\nStatus: ${status}\nDiagnostic-Code: smtp; ${words}`;
}

export function dsn(id: string, ...refusals: string[]): string {
  return multipart(DAEMON, 'report; report-type=delivery-status', {
    'text/plain': 'See the report.',
    'message/delivery-status': ['Reporting-MTA: dns; mx.example.com', ...refusals].join('\n\n'),
    'text/rfc822-headers': `Message-ID: <${id}@acme.example>`,
  });
}

export function feedback(id: string, type = 'abuse'): string {
  return multipart({ From: 'loop@example.com' }, 'report; report-type=feedback-report', {
    'text/plain': 'See the report.',
    'message/feedback-report': `Feedback-Type: ${type}\nUser-Agent: Loop/1\nVersion: 1`,
    'message/rfc822': `To: redacted@example.com\nX-Slowdrip-Id: ${id}\n\nHello`,
  });
}

export function answer(id: string, from: string, text = 'Yes, please', headers = {}): string {
  return mail({ From: from, Subject: 'Re: Hello', 'In-Reply-To': `<${id}@acme.example>`, ...headers }, text);
}

export const tooLarge = (): string =>
  mail({ From: 'a@example.com' }, `${'x'.repeat(1023)}\n`.repeat(25 * 1024));
