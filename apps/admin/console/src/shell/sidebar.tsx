import { signOut } from '../api/session.ts';
import { Icon } from '../parts/icon.tsx';
import { Brand } from './brand.tsx';
import { pages } from './pages.ts';
import { linkTo } from './route.ts';
import { chooseTheme, useTheme } from './theme.ts';

export function Sidebar({ path, live }: { path: string; live: boolean }) {
  const otherTheme = useTheme() === 'dark' ? 'light' : 'dark';
  return (
    <header className="sidebar">
      <Brand>
        <span className={`badge ${live ? 'good' : 'bad'}`}>{live ? 'live' : 'offline'}</span>
      </Brand>
      <nav aria-label="Pages">
        {pages.map((page) => (
          <a
            key={page.path}
            href={linkTo(page.path)}
            aria-current={page.path === path ? 'page' : undefined}
          >
            <Icon name={page.icon} />
            {page.title}
          </a>
        ))}
      </nav>
      <div className="switches">
        <button onClick={() => chooseTheme(otherTheme)}>
          <Icon name={otherTheme === 'dark' ? 'moon' : 'sun'} />
          <span>{otherTheme === 'dark' ? 'Dark theme' : 'Light theme'}</span>
        </button>
        <button onClick={signOut}>
          <Icon name="exit" />
          <span>Sign out</span>
        </button>
      </div>
    </header>
  );
}
