import { useEffect, useState } from 'react';
import { signIn, wasRefused } from '../api/session.ts';
import { Form } from '../parts/form.tsx';
import { Notice } from '../parts/states.tsx';
import { Brand } from './brand.tsx';

export function SignIn() {
  const [given, setGiven] = useState('');
  useEffect(() => void (document.title = 'Sign in · Covey'), []);
  return (
    <main className="sign-in panel">
      <Brand />
      <h1>Sign in</h1>
      <p className="note">
        Open the Console link that <code>covey serve</code> printed, or enter the value of{' '}
        <code>COVEY_ADMIN_TOKEN</code>. It is kept in this tab only.
      </p>
      {wasRefused() && (
        <Notice tone="bad" title="That token was not accepted">
          Unless you set one, Covey makes a new token each time it starts. Use the newest.
        </Notice>
      )}
      <Form onSubmit={() => signIn(given.trim())}>
        <label>
          Admin token
          <input
            type="password"
            autoComplete="current-password"
            autoFocus
            required
            value={given}
            onChange={(event) => setGiven(event.target.value)}
          />
        </label>
        <button className="primary">Sign in</button>
      </Form>
    </main>
  );
}
