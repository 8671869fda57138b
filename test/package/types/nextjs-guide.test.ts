import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repository } from '../../support/cli';

const read = (path: string) => readFileSync(join(repository, path), 'utf8');

// These samples import from "@/", so only `next build` can check their types, which it does in the example.
test.each(['lib/drips.ts', 'app/drips/[...path]/route.ts', 'app/admin/drips/route.ts'])(
  "the Next.js guide shows the example's %s",
  (file) => {
    expect(read('docs/guides/nextjs.md')).toContain(`// ${file}\n${read(`examples/nextjs/${file}`)}`);
  },
);
