import type { SourceSettings } from '@covey/config';
import { FolderSource } from './folder/folder-source.ts';
import { OriginSource } from './origin/origin-source.ts';
import { PhpSource } from './php/php-source.ts';
import { S3Source } from './s3/s3-source.ts';
import type { Source, SourceContext } from './source.ts';

export function openSource(settings: SourceSettings, context: SourceContext): Source {
  switch (settings.kind) {
    case 'folder':
      return new FolderSource(settings, context);
    case 'origin':
      return new (settings.php ? PhpSource : OriginSource)(settings, context);
    case 's3':
      return new S3Source(settings, context);
  }
}
