import { join } from 'node:path';
import { compile } from '../support/compile';

test('data is typed from the schema, and wrong data and options do not compile', async () => {
  expect(await compile([join(__dirname, 'usage.ts')])).toBe('');
}, 120_000);
