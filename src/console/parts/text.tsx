import type { ComponentChildren, JSX } from 'preact';
import { to } from './route.js';

/** Small pieces of a line. */

const UNITS = [
  ['year', 365 * 86_400],
  ['month', 30 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;
const relative = new Intl.RelativeTimeFormat('en', { numeric: 'auto' });

export const exactly = (time: string | number): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export function Time({
  at,
  otherwise = '',
}: {
  at: string | number | undefined;
  otherwise?: string;
}): JSX.Element {
  if (!at) return <span class="quiet">{otherwise}</span>;
  const seconds = (new Date(at).getTime() - Date.now()) / 1000;
  // Ninety days read better than three months.
  const [unit, size] =
    UNITS.find(([name, length]) => Math.abs(seconds) >= length * (name === 'month' ? 4 : 0.99)) ?? [];
  return (
    <time dateTime={new Date(at).toISOString()} title={exactly(at)}>
      {unit && size
        ? relative.format(Math.round(seconds / size), unit)
        : seconds > 5
          ? 'within a minute'
          : 'just now'}
    </time>
  );
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

export const Badge = ({
  tone = '',
  children,
}: {
  tone?: '' | 'good' | 'warn' | 'bad';
  children: ComponentChildren;
}): JSX.Element => <span class={`badge ${tone}`}>{children}</span>;

/** An actor such as `(operator)` is no user. */
export const UserLink = ({ name }: { name: string }): JSX.Element =>
  /^(\(|$)/.test(name) ? <span>{name}</span> : <a href={to(['users', name])}>{name}</a>;

export const GroupLink = ({ name }: { name: string }): JSX.Element =>
  name === '@all' ? (
    <span>every group (@all)</span>
  ) : (
    <a href={to(['groups', name])}>
      <bdi>{name}</bdi>
    </a>
  );

const MOST_CHIPS = 4;

/** A map of groups to roles. */
export function RoleChips({
  roles,
  otherwise,
}: {
  roles: Record<string, string>;
  otherwise: string;
}): JSX.Element {
  const entries = Object.entries(roles);
  if (entries.length === 0) return <span class="quiet">{otherwise}</span>;
  return (
    <span class="chips">
      {entries.slice(0, MOST_CHIPS).map(([group, role]) => (
        <span class="chip" key={group}>
          <bdi>{group}</bdi> <span class="quiet">{role}</span>
        </span>
      ))}
      {entries.length > MOST_CHIPS && <span class="quiet">and {entries.length - MOST_CHIPS} more</span>}
    </span>
  );
}
