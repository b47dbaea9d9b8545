import type { ReactNode } from 'react';

export function Form(props: { className?: string; onSubmit: () => void; children: ReactNode }) {
  return (
    <form
      className={props.className ?? 'stack'}
      onSubmit={(event) => {
        event.preventDefault();
        props.onSubmit();
      }}
    >
      {props.children}
    </form>
  );
}
