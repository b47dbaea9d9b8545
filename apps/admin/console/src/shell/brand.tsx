import type { ReactNode } from 'react';
import logo from './covey.svg';

export function Brand({ children }: { children?: ReactNode }) {
  return (
    <div className="brand">
      <img src={logo} alt="" width={28} height={28} />
      Covey
      {children}
    </div>
  );
}
