import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { TLSConfig } from '@temporalio/client';
import type { DataConverter } from '@temporalio/common';
import { z } from 'zod';
import { messageOf, SlowdripError } from '../errors';
import { options, parsedBy, shown, validate } from '../validate';

/** How to reach Temporal. Each setting falls back on Temporal's own environment variable. */
export interface TemporalConfig {
  /** `TEMPORAL_ADDRESS`. Default `localhost:7233`. */
  address?: string;
  /** `TEMPORAL_NAMESPACE`. Default `default`. */
  namespace?: string;
  /** `TEMPORAL_API_KEY`. Turns TLS on. */
  apiKey?: string;
  /** `TEMPORAL_TLS` and `TEMPORAL_TLS_*`. */
  tls?: TLSConfig | boolean;
  /** For your own payload codec. Clients and workers must agree on it. */
  dataConverter?: DataConverter;
  /** `false` to neither register nor set `DripCampaign` and `DripSubscriber`. */
  searchAttributes?: boolean;
  /** Where Temporal's UI is, for the dashboard's links. */
  uiUrl?: string;
}

export type TemporalSettings = TemporalConfig &
  Required<Pick<TemporalConfig, 'address' | 'namespace' | 'searchAttributes'>>;

export type Env = Record<string, string | undefined>;

export const temporalSchema = options({
  address: z.string().optional(),
  namespace: z.string().optional(),
  apiKey: z.string().optional(),
  tls: z.union([z.boolean(), z.looseObject({})]).optional(),
  dataConverter: z.looseObject({}).optional(),
  searchAttributes: z.boolean().optional(),
  uiUrl: z.url().optional(),
});

export function resolveTemporal(config: TemporalConfig, env: Env, root: string): TemporalSettings {
  const apiKey = config.apiKey || env.TEMPORAL_API_KEY || undefined;
  const address = config.address || env.TEMPORAL_ADDRESS || 'localhost:7233';
  return {
    ...config,
    address: validate(
      parsedBy(parseAddress),
      address,
      'temporal.address (TEMPORAL_ADDRESS)',
      'invalid-definition',
    ),
    namespace: config.namespace || env.TEMPORAL_NAMESPACE || 'default',
    apiKey,
    tls: config.tls ?? tlsFromEnv(env, root) ?? apiKey !== undefined,
    searchAttributes: config.searchAttributes ?? true,
  };
}

function parseAddress(value: unknown): string {
  if (typeof value === 'string' && /^([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?$/i.test(value)) return value;
  throw new Error(`${shown(value)} is not a host and port, such as "localhost:7233"`);
}

function tlsFromEnv(env: Env, root: string): TLSConfig | boolean | undefined {
  const enabled = env.TEMPORAL_TLS
    ? validate(z.stringbool(), env.TEMPORAL_TLS, 'TEMPORAL_TLS', 'invalid-definition')
    : undefined;
  if (enabled === false) return false;
  const read = (name: string): Buffer | undefined => {
    const [data, path] = [env[`TEMPORAL_TLS_${name}_DATA`], env[`TEMPORAL_TLS_${name}_PATH`]];
    try {
      return data ? Buffer.from(data) : path ? readFileSync(resolve(root, path)) : undefined;
    } catch (error) {
      throw new SlowdripError('invalid-definition', `TEMPORAL_TLS_${name}_PATH: ${messageOf(error)}`);
    }
  };
  const [crt, key, serverRootCACertificate] = [
    read('CLIENT_CERT'),
    read('CLIENT_KEY'),
    read('SERVER_CA_CERT'),
  ];
  if (!crt !== !key) {
    throw new SlowdripError(
      'invalid-definition',
      'TEMPORAL_TLS_CLIENT_CERT_* and TEMPORAL_TLS_CLIENT_KEY_* go together: set both or neither',
    );
  }
  const serverNameOverride = env.TEMPORAL_TLS_SERVER_NAME || undefined;
  if (!crt && !serverRootCACertificate && !serverNameOverride) return enabled;
  return { clientCertPair: crt && key && { crt, key }, serverRootCACertificate, serverNameOverride };
}
