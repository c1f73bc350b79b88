#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { printable } from './cli/printable.js';
import { addStoreCommands } from './cli/store-commands.js';
import { CommandError, messageOf, ServiceError } from './errors.js';
import { VERSION } from './package.js';

/** 1 is kept for a check that is denied. */
const FAILED = 2;

const program = new Command('gatehouse')
  .description('Says who holds a token, and whether they may act on an object.')
  .version(VERSION)
  .exitOverride();
addStoreCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : FAILED;
  if (error instanceof CommandError || error instanceof ServiceError) {
    const cause = error.cause ? ` (${messageOf(error.cause)})` : '';
    console.error(`gatehouse: ${printable(error.message + cause)}`);
  } else if (!(error instanceof CommanderError)) console.error(error);
}
// A failed start may leave a port or a connection open. Pipes are flushed first, since exit would cut them.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
