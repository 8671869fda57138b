import type { NextConfig } from 'next';

export default {
  output: 'standalone',
  // Slowdrip has native dependencies, which a bundler cannot take in.
  serverExternalPackages: ['slowdrip'],
  // Only the worker needs webpack, and this application sends no texts.
  outputFileTracingExcludes: { '*': ['**/node_modules/webpack/**', '**/node_modules/twilio/**'] },
} satisfies NextConfig;
