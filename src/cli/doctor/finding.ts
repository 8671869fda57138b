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
