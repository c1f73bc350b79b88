import type { ComponentChildren, JSX } from 'preact';
import { useLayoutEffect, useId, useRef } from 'preact/hooks';
import { Shared } from '../server/state.js';

/** The one dialog. It is no part of a screen, so what is typed or shown in it outlasts the screen's reloads. */
const current = new Shared<
  { id: number; title: string; content: ComponentChildren; kept: boolean } | undefined
>(undefined);
const message = new Shared('');
let [opened, timer] = [0, 0];

/** One that is `kept` goes only by `dismissDialog`. */
export function openDialog(title: string, content: ComponentChildren, kept = false): void {
  message.set('');
  current.set({ id: ++opened, title, content, kept });
}

export const dismissDialog = (): void => current.set(undefined);

export function closeDialog(): void {
  if (!current.value?.kept) dismissDialog();
}

export const useDialogOpen = (): boolean => current.use() !== undefined;

/** Closes the dialog, and says what was done. */
export function done(text: string): void {
  closeDialog();
  say(text);
}

export function say(text: string): void {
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
    <dialog
      ref={element}
      aria-labelledby={id}
      onCancel={(event) => {
        event.preventDefault();
        // What has been sent cannot be called back.
        if (!event.currentTarget.querySelector('form[aria-busy=true]')) onClose?.();
      }}
      // Browsers close a dialog at the second Escape, whatever it says.
      onClose={({ currentTarget: dialog }) => dialog.isConnected && !dialog.open && dialog.showModal()}
    >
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
