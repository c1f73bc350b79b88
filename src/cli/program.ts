import { Command } from 'commander';
import { VERSION } from '../api/package-files.js';
import { addFactorCommands } from './remote/factors.js';
import { addGroupCommands } from './remote/groups.js';
import { addLoginCommands } from './remote/login.js';
import { addQuestionCommands } from './remote/questions.js';
import { addRoleCommands } from './remote/roles.js';
import { addTokenCommands } from './remote/tokens.js';
import { addUserCommands } from './remote/users.js';
import { addStoreCommands } from './store-commands.js';

export function createProgram(): Command {
  const program = new Command('gatehouse')
    .description('Says who holds a token, and whether they may act on an object.')
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride();
  addStoreCommands(program.commandsGroup('On the store:'));
  program.commandsGroup('Through a running server:');
  for (const add of [
    addLoginCommands,
    addFactorCommands,
    addUserCommands,
    addGroupCommands,
    addRoleCommands,
    addTokenCommands,
    addQuestionCommands,
  ])
    add(program);
  return program;
}
