import { locate } from './programs';

/**
 * `describe` for a suite that needs programs which may not be installed: `needs('postgres')('the store', ...)`.
 * Without them the suite is skipped, and the closing report says why. With SLOWDRIP_REQUIRE_ALL=1 it fails.
 */
export function needs(...programs: string[]): (title: string, suite: () => void) => void {
  const missing = programs.filter((program) => !locate(program));
  if (missing.length === 0) return describe;
  const reason = `needs ${missing.join(' and ')}, not installed`;
  if (process.env.SLOWDRIP_REQUIRE_ALL !== '1')
    return (title, suite) => describe.skip(`${title} (${reason})`, suite);
  return (title) =>
    test(title, () => {
      throw new Error(`This suite ${reason}, and SLOWDRIP_REQUIRE_ALL=1 allows no skips.`);
    });
}
