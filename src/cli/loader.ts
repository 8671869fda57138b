import { createJiti } from 'jiti';

/** Runs one of the user's files, and what it imports: TypeScript, JSX and the `paths` of tsconfig.json all work. */
export function importUserFile<Exports>(file: string): Promise<Exports> {
  return createJiti(file, {
    jsx: { runtime: 'automatic' },
    tsconfigPaths: true,
    // This package throws unless a React framework loads it. Next.js provides it even where it is not installed.
    virtualModules: { 'server-only': {} },
  }).import<Exports>(file);
}
