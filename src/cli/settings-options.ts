import { type Command, Option } from 'commander';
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
    const isSwitch = value === 'true|false';
    const option = new Option(
      `--${flagOf(name)} ${isSwitch ? `[${value}]` : `<${value}>`}`,
      `${help} (${notes.join(', ')})`,
    );
    command.addOption(isSwitch ? option.preset('true') : option);
  }
  return command;
}

export const settingsOf = (command: Command): Settings => parseSettings(command.opts(), process.env);
