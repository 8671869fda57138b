import type { NextConfig } from 'next';

export default {
  output: 'standalone',
  // Slowdrip has native dependencies, which a bundler cannot take in.
  serverExternalPackages: ['slowdrip'],
  // This application sends no texts, so it can leave Twilio's SDK out.
  outputFileTracingExcludes: { '*': ['**/node_modules/twilio/**'] },
} satisfies NextConfig;
