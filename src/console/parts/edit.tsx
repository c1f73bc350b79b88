import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { Refusal } from '../server/api.js';
import { done } from './dialog.js';
import { Form, type Values } from './form.js';

interface Editing<R, P> {
  record: R;
  /** The record's editable fields, as the form has them. */
  read: (value: Values) => P;
  /** A filter that the record matches only while it is as it was. */
  guard: (record: R) => object;
  save: (patch: Partial<P>, cas: string) => Promise<unknown>;
  reload: () => Promise<R>;
  children: ComponentChildren;
}

const shown = (value: unknown): string => (typeof value === 'string' ? `"${value}"` : JSON.stringify(value));

/** Saves the fields that were changed. If someone else was first it says what they did, and a second try goes over that. */
export function EditForm<R extends object, P extends object>({
  record,
  read,
  guard,
  save,
  reload,
  children,
}: Editing<R, P>): JSX.Element {
  const [seen, setSeen] = useState(record);
  const valueIn = (each: R, field: string) => shown(each[field as keyof R]);
  async function submit(value: Values): Promise<void> {
    const typed = Object.entries(read(value));
    const patch = typed.filter(([field, each]) => shown(each) !== valueIn(record, field));
    try {
      if (patch.length > 0) await save(Object.fromEntries(patch) as Partial<P>, JSON.stringify(guard(seen)));
    } catch (error) {
      if ((error as Refusal).reason !== 'CAS_MISMATCH') throw error;
      const now = await reload();
      const news = typed.flatMap(([field]) =>
        valueIn(now, field) === valueIn(seen, field)
          ? []
          : `${field.replace('_', ' ')} is now ${valueIn(now, field)}`,
      );
      setSeen(now);
      throw new Refusal(
        'STALE',
        `Someone else changed this while you were editing${news.length > 0 ? `: ${news.join(', ')}` : ''}. Nothing was saved, and what you typed is still here.`,
      );
    }
    done(patch.length > 0 ? 'Saved.' : 'Nothing was changed.');
  }
  return (
    <Form submit={seen === record ? 'Save' : 'Save my changes anyway'} onSubmit={submit}>
      {children}
    </Form>
  );
}
