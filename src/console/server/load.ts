import { useEffect, useState } from 'preact/hooks';
import type { CallOptions, Refusal } from './api.js';
import { writes } from './state.js';

export interface Loading<T> {
  data?: T;
  error?: Refusal;
  /** The data is for earlier inputs. */
  busy: boolean;
}

/** Reads from the server, and again after a write or when an input changes. What was read stays on show meanwhile. */
export function useLoad<T>(load: (options: CallOptions) => Promise<T>, ...inputs: unknown[]): Loading<T> {
  const key = JSON.stringify(inputs);
  const [state, setState] = useState<{ key?: string; data?: T; error?: Refusal }>({});
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    load({ signal }).then(
      (data) => signal.aborted || setState({ key, data }),
      // A form that was open when the session ended must still be there after signing in again.
      (error: Refusal) =>
        signal.aborted ||
        setState((old) => (isPassing(error) && old.key === key && old.data ? old : { key, error })),
    );
    return () => controller.abort();
  }, [key, writes.use()]);
  return { ...state, busy: state.key !== key };
}

const isPassing = ({ reason }: Refusal): boolean => ['NO_CREDENTIALS', 'INVALID_TOKEN'].includes(reason);
