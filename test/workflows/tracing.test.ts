import { trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { Resource } from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { OpenTelemetryPlugin } from '@temporalio/interceptors-opentelemetry';
import { defineCampaign, defineConfig, drip } from 'slowdrip';
import { person, startApp } from '../support/app';
import { mail } from '../support/kit';
import { until } from '../support/wait';

test('one plugin gives one trace, from subscribe to each send, and each hook of a plugin runs once', async () => {
  const exporter = new InMemorySpanExporter();
  const [resource, spanProcessor] = [new Resource({}), new SimpleSpanProcessor(exporter)];
  new BasicTracerProvider({ resource, spanProcessors: [spanProcessor] }).register({
    contextManager: new AsyncLocalStorageContextManager().enable(),
  });
  const calls: string[] = [];
  const configure = (hook: string) => (options) => (calls.push(hook), options);
  const spy = {
    name: 'spy',
    ...Object.fromEntries(
      ['Connection', 'Client', 'NativeConnection', 'Worker', 'Bundler'].map((part) => [
        `configure${part}`,
        configure(part),
      ]),
    ),
    connect: (options, next) => (calls.push('connect'), next(options)),
  };
  const sendTraces: string[] = [];
  const campaign = defineCampaign({
    id: 'c',
    afterSend: () => sendTraces.push(trace.getActiveSpan().spanContext().traceId),
    drips: [drip('a', { send: mail() }), drip('b', { delay: '3s', send: mail() })],
  });
  const plugins = [new OpenTelemetryPlugin({ resource, spanProcessor }), spy];
  const app = await startApp({ campaigns: [campaign], temporal: { plugins } });
  try {
    expect(calls).toEqual(['Connection', 'connect', 'Client', 'NativeConnection', 'Worker', 'Bundler']);
    const who = person();
    const traceId = await trace.getTracer('app').startActiveSpan('sign up', async (span) => {
      await app.drips.subscribe(campaign, who);
      span.end();
      return span.spanContext().traceId;
    });
    const names = () =>
      exporter
        .getFinishedSpans()
        .filter((span) => span.spanContext().traceId === traceId)
        .map(({ name }) => name);
    await until(() => names().includes('RunWorkflow:dripSubscription'));
    expect(names()).toEqual(
      expect.arrayContaining([
        'sign up',
        'StartWorkflow:dripSubscription',
        'StartActivity:dripSend',
        'RunActivity:dripSend',
      ]),
    );
    expect(sendTraces).toEqual([traceId, traceId]);
    expect(app.subjects(who.email)).toEqual(['a', 'b']);
  } finally {
    await app.stop();
  }
});

test.each([[OpenTelemetryPlugin], [{}], [null]])('what is no plugin is refused: %p', (plugin) => {
  expect(() => defineConfig({ temporal: { plugins: [plugin] } })).toThrow(
    'temporal.plugins.0: expected a Temporal plugin',
  );
});
