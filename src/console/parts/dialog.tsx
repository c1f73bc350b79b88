import type { ComponentChildren, JSX } from 'preact';
import { useLayoutEffect, useId, useRef } from 'preact/hooks';
import { Shared } from '../server/state.js';

/** The one dialog. It is no part of a screen, so what is typed or shown in it outlasts the screen's reloads. */
const current = new Shared<{ id: number; title: string; content: ComponentChildren } | undefined>(undefined);
const message = new Shared('');
let [opened, timer] = [0, 0];

export function openDialog(title: string, content: ComponentChildren): void {
  message.set('');
  current.set({ id: ++opened, title, content });
}

export const closeDialog = (): void => current.set(undefined);

export const useDialogOpen = (): boolean => current.use() !== undefined;

/** Closes the dialog, and says what was done. */
export function done(text: string): void {
  closeDialog();
  message.set(text);
  clearTimeout(timer);
  timer = setTimeout(() => message.set(''), 5000);
}

export function Modal({
  title,
  onClose,
  children,
}: {
  title: string;
  onClose?: () => void;
  children: ComponentChildren;
}): JSX.Element {
  const [element, id] = [useRef<HTMLDialogElement>(null), useId()];
  useLayoutEffect(() => {
    const dialog = element.current as HTMLDialogElement;
    dialog.showModal();
    // Closing gives the focus back to the button that opened it.
    return () => dialog.close();
  }, []);
  return (
    <dialog ref={element} aria-labelledby={id} onCancel={(event) => (event.preventDefault(), onClose?.())}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

export function Dialogs(): JSX.Element {
  const [dialog, text] = [current.use(), message.use()];
  return (
    <>
      {dialog && (
        <Modal key={dialog.id} title={dialog.title} onClose={closeDialog}>
          {dialog.content}
        </Modal>
      )}
      <div class="toast" role="status">
        {text && <p>{text}</p>}
      </div>
    </>
  );
}

interface Opening {
  label: string;
  title?: string;
  tone?: 'primary' | 'danger' | 'small';
  children: ComponentChildren;
}

/** A button that opens its children in the dialog. */
export const Opens = ({ label, title = label, tone, children }: Opening): JSX.Element => (
  <button class={tone} onClick={() => openDialog(title, children)}>
    {label}
  </button>
);
