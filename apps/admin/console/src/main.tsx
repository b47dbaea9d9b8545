import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { takeTokenFromLink } from './api/session.ts';
import { Console } from './shell/console.tsx';
import './styles/index.css';

takeTokenFromLink();
addEventListener('hashchange', takeTokenFromLink);

createRoot(document.getElementById('console')!).render(
  <StrictMode>
    <Console />
  </StrictMode>,
);
