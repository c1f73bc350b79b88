import type { ComponentChildren, JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Loading } from '../server/load.js';
import { readAgain } from '../server/state.js';

interface Titled {
  title: string;
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function Screen({
  title,
  above,
  about,
  actions,
  children,
}: Titled & { above?: ComponentChildren }): JSX.Element {
  useEffect(() => void (document.title = `${title} · Gatehouse`), [title]);
  return (
    <>
      {above && <p class="crumbs">{above}</p>}
      <div class="heading">
        <div>
          <h1>{title}</h1>
          {about && <p class="quiet">{about}</p>}
        </div>
        <div class="actions">{actions}</div>
      </div>
      {children}
    </>
  );
}

export const Card = ({ title, about, actions, children }: Titled): JSX.Element => (
  <section class="card" aria-label={title}>
    <div class="heading">
      <div>
        <h2>{title}</h2>
        {about && <p class="quiet">{about}</p>}
      </div>
      <div class="actions">{actions}</div>
    </div>
    {children}
  </section>
);

export const Empty = ({ children }: { children: ComponentChildren }): JSX.Element => (
  <p class="empty">{children}</p>
);

/** Those that are false are left out. */
export const Facts = ({ of }: { of: Record<string, ComponentChildren> }): JSX.Element => (
  <dl class="facts">
    {Object.entries(of).map(
      ([label, value]) =>
        value !== false && (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value === '' ? <span class="quiet">None</span> : value}</dd>
          </div>
        ),
    )}
  </dl>
);

export function Loaded<T>({
  from: { data, error, busy },
  children,
}: {
  from: Loading<T>;
  children: (data: T) => ComponentChildren;
}): JSX.Element {
  if (error && !busy)
    return (
      <p class="notice bad" role="alert">
        {error.message}{' '}
        {!/NOT_FOUND|NOT_READABLE/.test(error.reason) && (
          <button class="link" onClick={readAgain}>
            Try again
          </button>
        )}
      </p>
    );
  return <div aria-busy={busy}>{data === undefined ? <Empty>Loading…</Empty> : children(data)}</div>;
}
