import { useEffect, useId, useRef, type ReactNode } from 'react';

interface Props {
  readonly title: string;
  readonly action: string;
  readonly onConfirm: () => void;
  readonly onClose: () => void;
  readonly children: ReactNode;
}

export function Confirm({ title, action, onConfirm, onClose, children }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useEffect(() => dialog.current?.showModal(), []);
  const close = () => dialog.current?.close();
  return (
    <dialog ref={dialog} aria-labelledby={id} aria-describedby={`${id}-why`} onClose={onClose}>
      <h2 id={id}>{title}</h2>
      <p id={`${id}-why`}>{children}</p>
      <div className="row">
        {/* First, so that it has the focus and a stray Enter does no harm. */}
        <button onClick={close}>Cancel</button>
        <button className="danger" onClick={() => (close(), onConfirm())}>
          {action}
        </button>
      </div>
    </dialog>
  );
}
