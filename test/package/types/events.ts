// Compiled, never run. Each @ts-expect-error marks a mistake that must not compile.

import { type Config, defineConfig } from 'slowdrip';
import { type Client, createClient } from 'slowdrip/client';
import { createHandler } from 'slowdrip/http';
import { createTestKit, type TestKit } from 'slowdrip/testing';
import { z } from 'zod';

const config = defineConfig({ events: { paid: z.object({ cents: z.number() }), seen: z.object({}) } });
const drips = await createClient(config);
const kit = await createTestKit(config);

const { told, started } = await drips.track({ id: '42' }, 'paid', { cents: 900 }, { key: 'in_1', id: 'e1' });
console.log(told + started);
await drips.track('42', 'seen');
await drips.track('42', 'reply');
await kit.track('42', 'clicked:welcome');

// @ts-expect-error -- a misspelt name
await drips.track('42', 'payed', { cents: 900 });
// @ts-expect-error -- a misspelt name
await kit.track('42', 'payed', { cents: 900 });
// @ts-expect-error -- a payload of the wrong type
await drips.track('42', 'paid', { cents: '900' });
// @ts-expect-error -- a missing payload
await kit.track('42', 'paid');

// Code that names no events takes a config, a client or a kit that does.
const plain: [Config, Client, TestKit] = [config, drips, kit];
await plain[1].track('42', process.argv[2], { anything: true });
createHandler(config);

await (await createClient(defineConfig({}))).track('42', 'any name', [1, 2]);
