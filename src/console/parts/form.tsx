import { type ComponentChildren, createContext, type JSX } from 'preact';
import { useContext, useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Refusal } from '../server/api.js';
import { closeDialog } from './dialog.js';

/** The text of a field by its name. A box that is not ticked is empty. */
export type Values = (name: string) => string;

interface Problem {
  field: string | undefined;
  message: string;
}

const ProblemContext = createContext<Problem | undefined>(undefined);

/** The fields that a refusal is about, where its words do not begin with one. */
const FIELDS_BY_REASON: Record<string, string[]> = {
  WEAK_PASSWORD: ['new_password', 'pw'],
  WRONG_PASSWORD: ['current_password', 'password'],
  WRONG_CODE: ['otp'],
  SECOND_FACTOR_REQUIRED: ['otp'],
  NAME_TAKEN: ['new_name', 'name'],
  NAME_RETIRED: ['name'],
  USER_NOT_FOUND: ['username', 'subject'],
  GROUP_NOT_FOUND: ['group', 'parent'],
  GROUP_CYCLE: ['parent'],
  NOT_GROUP_ADMIN: ['group', 'parent'],
  NOT_MANAGER: ['group'],
  ACTION_NOT_HELD: ['role'],
  OUTLIVES_GRANT: ['expire_time'],
  QUOTA_ABOVE_ANCESTOR: ['quotas'],
};
const FIELDS_BY_WORD: Record<string, string[]> = { roles: ['group'], scope: ['group'], name: ['new_name'] };

function fieldOf({ reason, message }: Refusal, form: HTMLFormElement): string | undefined {
  const word = /^[a-z_]*/.exec(message)?.[0] ?? '';
  return [word, ...(FIELDS_BY_WORD[word] ?? []), ...(FIELDS_BY_REASON[reason] ?? [])].find((name) =>
    form.elements.namedItem(name),
  );
}

interface FormProps {
  submit: string;
  danger?: boolean;
  /** It is in the page, and so has no Cancel. */
  inline?: boolean;
  onSubmit: (value: Values) => Promise<unknown> | void;
  children?: ComponentChildren;
}

/** The server judges what was typed. If it refuses, its words stand by the field, and all else stays as it is. */
export function Form({ submit, danger, inline, onSubmit, children }: FormProps): JSX.Element {
  const [busy, setBusy] = useState(false);
  const [problem, setProblem] = useState<Problem>();
  async function send(form: HTMLFormElement): Promise<void> {
    const data = new FormData(form);
    setBusy(true);
    setProblem(undefined);
    try {
      await onSubmit((name) => (data.get(name) as string | null) ?? '');
    } catch (error) {
      const field = fieldOf(error as Refusal, form);
      setProblem({ field, message: (error as Error).message });
      (form.elements.namedItem(field ?? '') as HTMLElement | null)?.focus();
    }
    setBusy(false);
  }
  return (
    <form
      aria-busy={busy}
      onSubmit={(event) => (event.preventDefault(), busy || void send(event.currentTarget))}
    >
      <ProblemContext.Provider value={problem}>{children}</ProblemContext.Provider>
      {problem && !problem.field && (
        <p class="notice bad" role="alert">
          {problem.message}
        </p>
      )}
      <div class="buttons">
        {!inline && (
          <button type="button" disabled={busy} onClick={closeDialog}>
            Cancel
          </button>
        )}
        <button class={danger ? 'danger solid' : 'primary'}>{submit}</button>
      </div>
    </form>
  );
}

export interface FieldProps {
  name: string;
  label: string;
  hint?: ComponentChildren;
  initial?: string;
  required?: boolean;
}

interface Wiring {
  id: string;
  name: string;
  required: boolean | undefined;
  'aria-invalid': boolean;
  'aria-describedby': string;
}

/** A control with its label, its hint, and the server's objection. */
export function Labelled({
  name,
  label,
  hint,
  required,
  children,
}: FieldProps & { children: (wiring: Wiring) => ComponentChildren }): JSX.Element {
  const [id, problem] = [useId(), useContext(ProblemContext)];
  const wrong = problem?.field === name;
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, name, required, 'aria-invalid': wrong, 'aria-describedby': `${id}-note` })}
      <div id={`${id}-note`}>
        {wrong ? (
          <p class="objection" role="alert">
            {problem.message}
          </p>
        ) : (
          hint && <p class="quiet">{hint}</p>
        )}
      </div>
    </div>
  );
}

interface InputProps extends FieldProps {
  type?: 'text' | 'password' | 'datetime-local' | 'search';
  autocomplete?: string;
  /** It takes the focus when it appears. */
  focus?: boolean;
}

export function Field({ type = 'text', autocomplete = 'off', focus, ...props }: InputProps): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => void (focus && input.current?.focus()), []);
  return (
    <Labelled {...props}>
      {(wiring) => (
        <input
          ref={input}
          {...wiring}
          type={type}
          autocomplete={autocomplete}
          autocapitalize="none"
          spellcheck={false}
          defaultValue={props.initial}
        />
      )}
    </Labelled>
  );
}

export const Lines = (props: FieldProps): JSX.Element => (
  <Labelled {...props}>
    {(wiring) => <textarea {...wiring} rows={4} spellcheck={false} defaultValue={props.initial} />}
  </Labelled>
);

/** `options` are values with their labels. */
export function Choice({
  options,
  onChange,
  ...props
}: FieldProps & { options: [string, string][]; onChange?: (value: string) => void }): JSX.Element {
  const [value, setValue] = useState(props.initial ?? options[0]?.[0]);
  return (
    <Labelled {...props}>
      {(wiring) => (
        <select
          {...wiring}
          value={value}
          onChange={({ currentTarget }) => (setValue(currentTarget.value), onChange?.(currentTarget.value))}
        >
          {options.map(([each, label]) => (
            <option key={each} value={each}>
              {label}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  );
}

export const Tick = ({
  name,
  label,
  initial,
  onChange,
}: {
  name: string;
  label: string;
  initial?: boolean;
  onChange?: (ticked: boolean) => void;
}): JSX.Element => (
  <label class="tick">
    <input
      type="checkbox"
      name={name}
      defaultChecked={initial}
      onChange={({ currentTarget }) => onChange?.(currentTarget.checked)}
    />
    {label}
  </label>
);

export const linesOf = (text: string): string[] =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
