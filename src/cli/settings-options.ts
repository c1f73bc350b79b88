import { type Command, Option } from 'commander';
import {
  flagOf,
  parseSettings,
  SETTING_NAMES,
  type SettingName,
  SETTINGS,
  type Settings,
  variableOf,
} from '../model/settings.js';
import { variable } from './environment.js';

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

export function settingsOf(command: Command): Settings {
  const given = Object.entries(command.opts()).filter(([, value]) => typeof value === 'string') as [
    string,
    string,
  ][];
  const flags = Object.fromEntries(given.map(([name, value]) => [name, value.replace(/[\r\n]+$/, '')]));
  const variables = SETTING_NAMES.filter((name) => !(name in flags)).map(variableOf);
  return parseSettings(flags, Object.fromEntries(variables.map((name) => [name, variable(name)])));
}
