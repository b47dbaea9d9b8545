import type { SourceSettings } from '@covey/config';
import { FolderSource } from './folder/folder-source.ts';
import type { Source, SourceContext } from './source.ts';

export function openSource(settings: SourceSettings, context: SourceContext): Source {
  return new FolderSource(settings, context);
}
