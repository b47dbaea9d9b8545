import type { ClusterStatus } from '@covey/cluster';
import { useEffect, useRef } from 'react';
import { ClusterContext } from '../api/cluster.ts';
import { token } from '../api/session.ts';
import { useReport } from '../api/use-report.ts';
import { Empty, Loading } from '../parts/states.tsx';
import { Outage } from './outage.tsx';
import { pages } from './pages.ts';
import { linkTo, useRoute } from './route.ts';
import { Sidebar } from './sidebar.tsx';
import { SignIn } from './sign-in.tsx';

export function Console() {
  const given = token.use();
  return given === undefined ? <SignIn /> : <SignedIn key={given} />;
}

function SignedIn() {
  const cluster = useReport<ClusterStatus>('/cluster', 1000);
  const { path } = useRoute();
  const page = pages.find((each) => each.path === path);
  const title = page?.title ?? 'No such page';
  const heading = useRef<HTMLHeadingElement>(null);
  const shownPath = useRef(path);

  useEffect(() => {
    document.title = `${title} · Covey`;
    if (shownPath.current === path) return;
    shownPath.current = path;
    // No document loads, so nothing else tells a screen reader that the page has changed.
    heading.current?.focus();
    scrollTo(0, 0);
  }, [path, title]);

  return (
    <div className="shell">
      <button className="skip" onClick={() => heading.current?.focus()}>
        Skip to the page
      </button>
      <Sidebar path={path} live={!cluster.failure} />
      <main>
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        {cluster.failure && <Outage failure={cluster.failure} lastHeardMs={cluster.atMs} />}
        {!cluster.data && !cluster.failure && <Loading what="the cluster" />}
        {cluster.data && page && (
          <ClusterContext value={{ ...cluster, ...cluster.data }}>
            <page.Page />
          </ClusterContext>
        )}
        {!page && (
          <Empty title="Nothing is at this address">
            Go to the <a href={linkTo('/')}>overview</a>.
          </Empty>
        )}
      </main>
    </div>
  );
}
