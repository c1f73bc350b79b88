import type { Command } from 'commander';
import {
  flagOf,
  parseSettings,
  SETTINGS,
  type SettingName,
  type Settings,
  variableOf,
} from '../model/settings.js';

/** Gives a command the flags of the settings that it uses. */
export function withSettings(command: Command, names: SettingName[]): Command {
  for (const name of names) {
    const { value, help, default: fallback } = SETTINGS[name];
    const notes = [...(fallback ? [`default: ${fallback}`] : []), `env: ${variableOf(name)}`];
    command.option(`--${flagOf(name)} <${value}>`, `${help} (${notes.join(', ')})`);
  }
  return command;
}

export const settingsOf = (command: Command): Settings => parseSettings(command.opts(), process.env);
