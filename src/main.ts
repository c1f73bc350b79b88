#!/usr/bin/env node
import { CommanderError } from 'commander';
import { createProgram } from './cli/program.js';
import { tuneV8 } from './cli/tune-v8.js';
import { CommandError, messageOf, ServiceError } from './model/errors.js';
import { printable } from './model/printable.js';

/** 1 is kept for a check that is denied. */
const FAILED = 2;

// On a large machine V8 lets garbage grow to three times the live heap before it collects.
tuneV8('--heap-growing-percent=50');

// A reader such as `head` may close the pipe early. Node would report that with exit code 1.
process.stdout.on('error', () => undefined);

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : FAILED;
  if (error instanceof CommandError || error instanceof ServiceError) {
    const cause = error.cause ? ` (${messageOf(error.cause)})` : '';
    console.error(`gatehouse: ${printable(error.message + cause)}`);
  } else if (!(error instanceof CommanderError)) console.error(error);
}
// A failed start may leave a port or a connection open. Pipes are flushed first, since exit would cut them.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
