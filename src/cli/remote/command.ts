import { type Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../../model/errors.js';
import { duration, type Parser, wholeNumber } from '../../model/parsers.js';
import type { Remote } from './remote.js';

/**
 * Declares a command that calls a server. `usage` is its name and arguments, as `get <name>`. The client
 * is loaded only when one runs, so that the other commands start without it.
 */
export function remoteCommand<Flags, Args extends unknown[] = [string]>(
  parent: Command,
  usage: string,
  description: string,
  work: (remote: Remote, flags: Flags, ...args: Args) => Promise<void>,
): Command {
  const command = parent.command(usage, { isDefault: /^list\b/.test(usage) }).description(description);
  return command
    .optionsGroup('Connection and output:')
    .option(
      '--address <host:port>',
      'The gRPC address. (default: that of the saved login, env: GATEHOUSE_ADDRESS)',
    )
    .option('--tls', "Use TLS, and trust the system's authorities.")
    .option('--ca <file>', 'Use TLS, and trust this PEM authority.')
    .option('--settle', 'After a change, wait until no instance or client can answer from before it.')
    .option('--json', 'Print JSON, as the REST API does.')
    .optionsGroup('Options:')
    .action(async () => {
      const { withRemote } = await import('./remote.js');
      await withRemote(command, (remote) =>
        work(remote, command.opts() as Flags, ...(command.processedArgs as Args)),
      );
    });
}

function asFlag<T>(parse: Parser<T>): Parser<T> {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(`It ${messageOf(error)}.`);
    }
  };
}

export const count = asFlag(wholeNumber(1, 1e9));
export const milliseconds = asFlag(duration());

/** An RFC 3339 time or a date, or a duration before now (`sign` -1) or after it (1). */
export const moment = (sign: 1 | -1): Parser<Date> =>
  asFlag((text) =>
    /^\d{4}-\d\d-\d\d/.test(text) && Date.parse(text)
      ? new Date(text)
      : new Date(Date.now() + sign * duration()(text)),
  );

/** Collects a repeated `--flag key=value`. The value is after the last `=`, since a group's name may have one. */
export function pairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value] = /^(.+)=([^=]+)$/s.exec(text) ?? [];
  if (!key || !value || key === '__proto__') throw new InvalidArgumentError('It must be NAME=VALUE.');
  return { ...earlier, [key]: value };
}

export const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

export interface ListFlags {
  filter?: string;
  sort?: string;
  limit?: number;
}

export function withListFlags(command: Command): Command {
  return command
    .option('--filter <json>', 'A filter, as the API takes in q.')
    .option('--sort <fields>', 'Fields to sort by, with - before one for descending.')
    .option('--limit <n>', 'The most to print.', count);
}
