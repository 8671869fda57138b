import type { Command } from 'commander';
import type { Client } from '../../client/client';
import type { SuppressOptions } from '../../client/suppression';
import { SlowdripError } from '../../core/errors';
import type { Suppression } from '../../store/consent/lists';
import { printRows } from '../rows';
import { command, type GlobalOptions, print, withClient } from '../shell';
import { addBulkSuppressCommands } from './suppress-bulk';

interface Options extends GlobalOptions, Pick<SuppressOptions, 'scope' | 'kind' | 'reason'> {
  subscriber?: string;
  csv?: boolean;
}

const SCOPES = 'marketing, campaign:<id> or channel:<name>';

const COLUMNS = {
  at: (row: Suppression) => row.at,
  subscriber: (row: Suppression) => row.subscriberId,
  address: (row: Suppression) => row.address ?? (row.subscriberId === undefined ? '(forgotten)' : ''),
  scope: (row: Suppression) => row.scope,
  kind: (row: Suppression) => row.kind,
  source: (row: Suppression) => row.source,
  reason: (row: Suppression) => row.reason,
};

export function addConsentCommands(program: Command): void {
  const suppress = program.command('suppress').description('add, list and lift suppressions');
  addSuppressCommands(suppress);
  addBulkSuppressCommands(suppress);

  command(program, 'forget [id]', 'erase a person and delete their workflows; their suppressions still hold')
    .option('--address <address>', 'in place of an id: everyone who has had this email address or number')
    .action(async (id: string | undefined, options: GlobalOptions & { address?: string }) => {
      const { address } = options;
      if ((id === undefined) === (address === undefined))
        throw new SlowdripError('invalid-input', 'Give either a subscriber id or --address');
      const result = await withClient(options, (client) => client.forget(id ?? { address: address ?? '' }));
      const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;
      print(
        options,
        result,
        `Erased ${count(result.subscriptions, 'subscription')} and ${count(result.messages, 'message')}. Any suppressions still hold.`,
      );
    });
}

function addSuppressCommands(suppress: Command): void {
  const subcommand = (name: string, description: string): Command =>
    command(suppress, `${name} [address]`, description).option(
      '--subscriber <id>',
      'a person, with all their addresses',
    );

  for (const [name, description, kinds, done, moot] of [
    ['add', 'stop messages to an address or a person', 'manual', 'Suppressed.', 'It was suppressed already.'],
    [
      'lift',
      'lift the suppressions in one scope',
      'all',
      'Lifted.',
      'There was nothing to lift in that scope.',
    ],
  ] as const) {
    subcommand(name, description)
      .option('--scope <scope>', `${SCOPES} (default: an address's channel; for a person, marketing)`)
      .option('--kind <kind>', `bounce, complaint, stop or manual (default on a channel: ${kinds})`)
      .option('--reason <text>')
      .action(async (address: string | undefined, options: Options) => {
        const { subscriber: subscriberId, scope, kind, reason } = options;
        const result = await withClient(options, (client) =>
          client.suppress[name]({ address, subscriberId, scope, kind, reason, source: 'cli' }),
        );
        print(options, result, result.changed ? done : moot);
      });
  }

  subcommand('list', 'print the suppressions in force, oldest first')
    .option('--scope <scope>', SCOPES)
    .option('--csv', 'print CSV for a spreadsheet')
    .action((address: string | undefined, options: Options) =>
      withClient(options, (client) =>
        printRows(options, inForce(client, address, options), 'No suppressions.', COLUMNS),
      ),
    );

  subcommand('history', "print every change to an address's or a person's suppressions")
    .option('--csv', 'print CSV for a spreadsheet')
    .action((address: string | undefined, options: Options) =>
      withClient(options, (client) => {
        const changes = async function* () {
          yield await client.suppress.history({ address, subscriberId: options.subscriber });
        };
        return printRows(options, changes(), 'No changes.', { change: (row) => row.change, ...COLUMNS });
      }),
    );
}

async function* inForce(
  client: Client,
  address: string | undefined,
  { subscriber, scope }: Options,
): AsyncGenerator<Suppression[]> {
  let after: string | undefined;
  do {
    const page = await client.suppress.list({ address, subscriberId: subscriber, scope, after, limit: 1000 });
    yield page.items;
    after = page.next;
  } while (after !== undefined);
}
