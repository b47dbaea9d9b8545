import { useState } from 'react';
import { asFailure, type Failure } from './call.ts';

interface Progress<Result> {
  readonly busy: boolean;
  readonly result?: Result;
  readonly failure?: Failure;
}

/** One change at a time, and how the last one ended. */
export function useAction<Result>() {
  const [progress, setProgress] = useState<Progress<Result>>({ busy: false });

  function run(act: () => Promise<Result>): void {
    if (progress.busy) return;
    setProgress({ busy: true });
    act().then(
      (result) => setProgress({ busy: false, result }),
      (error: unknown) => setProgress({ busy: false, failure: asFailure(error) }),
    );
  }

  return { ...progress, run };
}
