import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { dismissDialog, openDialog } from './dialog.js';

function Secret({ text, children }: { text: string; children: ComponentChildren }): JSX.Element {
  const [copied, setCopied] = useState(false);
  return (
    <>
      <p>{children}</p>
      <pre class="secret">{text}</pre>
      <p class="notice warn">Copy it now. It is not shown again.</p>
      <div class="buttons">
        {navigator.clipboard && (
          <button onClick={() => void navigator.clipboard.writeText(text).then(() => setCopied(true))}>
            {copied ? 'Copied' : 'Copy'}
          </button>
        )}
        <button class="primary" onClick={dismissDialog}>
          Done
        </button>
      </div>
    </>
  );
}

/** Shows a secret once. It is kept nowhere but in the dialog. */
export const showSecret = (title: string, text: string, about: ComponentChildren): void =>
  openDialog(title, <Secret text={text}>{about}</Secret>, true);
