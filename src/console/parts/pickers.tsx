import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { allOf, api, type CallOptions, containing } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { Choice, Field, type FieldProps, Labelled, type Values } from './form.js';
import { route, setQuery } from './route.js';

/** Fields whose choices come from the server, a few at a time. */

/** The text once typing has paused, since each search reads much on the server. */
function useSettled(text: string): string {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(text), 250);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}

interface Picking extends FieldProps {
  onChange?: (text: string) => void;
}

function Suggesting({
  suggest,
  onChange,
  ...props
}: Picking & { suggest: (text: string, options: CallOptions) => Promise<string[]> }): JSX.Element {
  const [text, setText] = useState(props.initial ?? '');
  const settled = useSettled(text);
  const { data = [] } = useLoad((options) => suggest(settled, options), settled);
  useEffect(() => onChange?.(settled), [settled]);
  return (
    <Labelled {...props}>
      {(wiring) => (
        <>
          <input
            {...wiring}
            list={`${wiring.id}-list`}
            autocomplete="off"
            autocapitalize="none"
            spellcheck={false}
            value={text}
            onInput={({ currentTarget }) => setText(currentTarget.value)}
          />
          <datalist id={`${wiring.id}-list`}>
            {data.map((each) => (
              <option key={each} value={each} />
            ))}
          </datalist>
        </>
      )}
    </Labelled>
  );
}

const firstFew = (text: string) => ({ q: allOf(containing(text, 'name')), fields: 'name', limit: 10 });
const names = (items: { name: string }[]) => items.map(({ name }) => name);

export const UserPicker = (props: Picking): JSX.Element => (
  <Suggesting {...props} suggest={(text, options) => api.listUsers(firstFew(text), options).then(names)} />
);

/** With `action`, it suggests only groups in which the viewer has that. */
export const GroupPicker = ({ action, ...props }: Picking & { action?: string }): JSX.Element => (
  <Suggesting
    {...props}
    suggest={(text, options) => api.listGroups({ ...firstFew(text), action }, options).then(names)}
  />
);

const MOST_ROLES = 200;

export const ActionPicker = (props: Picking): JSX.Element => (
  <Suggesting
    {...props}
    suggest={async (_text, options) => {
      const actions = (await api.listRoles({ limit: MOST_ROLES }, options)).flatMap((role) => role.actions);
      return [...new Set([...actions, 'administer'])].filter((action) => action !== '*');
    }}
  />
);

export function RolePicker({ initial = 'user' }: { initial?: string }): JSX.Element {
  const { data } = useLoad((options) => api.listRoles({ limit: MOST_ROLES }, options));
  if (data && data.total > data.length) return <Field name="role" label="Role" initial={initial} required />;
  const options = data?.map(({ name, actions }): [string, string] => [
    name,
    `${name}: ${actions.join(', ').replace('*', 'every action').slice(0, 60)}`,
  ]);
  return <Choice name="role" label="Role" initial={initial} options={options ?? [[initial, initial]]} />;
}

const HOURS: [string, string][] = [
  ['', 'Never'],
  ['2', 'In 2 hours'],
  ['24', 'In a day'],
  ['168', 'In a week'],
  ['720', 'In 30 days'],
  ['2160', 'In 90 days'],
  ['8760', 'In a year'],
  ['date', 'At a set time'],
];

export function ExpiryPicker({ initial = '' }: { initial?: string }): JSX.Element {
  const [choice, setChoice] = useState(initial);
  return (
    <>
      <Choice name="expire_time" label="Expires" initial={initial} options={HOURS} onChange={setChoice} />
      {choice === 'date' && <Field name="date" label="Date and time" type="datetime-local" required />}
    </>
  );
}

export function expiryOf(value: Values): string | undefined {
  const choice = value('expire_time');
  return choice
    ? new Date(choice === 'date' ? value('date') : Date.now() + Number(choice) * 3_600_000).toISOString()
    : undefined;
}

/** A filter that is part of the view's address. */
export function TextFilter({
  name,
  label,
  type = 'search',
}: {
  name: string;
  label: string;
  type?: 'search' | 'datetime-local';
}): JSX.Element {
  const given = route.use().query[name] ?? '';
  const [text, setText] = useState(given);
  const settled = useSettled(text);
  useEffect(() => setText((typed) => (given === settled ? typed : given)), [given]);
  useEffect(() => void (settled !== given && setQuery({ [name]: settled })), [settled]);
  return (
    <Labelled name={name} label={label}>
      {(wiring) => (
        <input
          {...wiring}
          type={type}
          autocomplete="off"
          value={text}
          onInput={({ currentTarget }) => setText(currentTarget.value)}
        />
      )}
    </Labelled>
  );
}

export function ChoiceFilter({
  name,
  label,
  options,
}: {
  name: string;
  label: string;
  options: [string, string][];
}): JSX.Element {
  const given = route.use().query[name] ?? '';
  return (
    <Labelled name={name} label={label}>
      {(wiring) => (
        <select
          {...wiring}
          value={given}
          onChange={({ currentTarget }) => setQuery({ [name]: currentTarget.value })}
        >
          {options.map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  );
}
