/** What one of `doctor`'s checks found. Unless all is well, `detail` says how to mend it. */
export interface Finding {
  status: 'ok' | 'warning' | 'failed' | 'skipped';
  detail: string;
}

const finding =
  (status: Finding['status']) =>
  (detail: string): Finding => ({ status, detail });

export const ok = finding('ok');
export const warning = finding('warning');
export const failed = finding('failed');
export const skipped = finding('skipped');

/** Several findings as one, with the gravest status and every detail. Undefined if there are none. */
export function worstOf(findings: Finding[]): Finding | undefined {
  const order: Finding['status'][] = ['failed', 'warning', 'ok', 'skipped'];
  const status = order.find((one) => findings.some((finding) => finding.status === one));
  return status && { status, detail: [...new Set(findings.map(({ detail }) => detail))].join('\n') };
}
