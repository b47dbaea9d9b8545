import type { ClusterSettings } from '@covey/config';
import { formatSize } from '../format.ts';
import { Chips, Facts } from '../parts/marks.tsx';
import { Panel } from '../parts/panel.tsx';

export function OtherSettings({ settings }: { settings: ClusterSettings }) {
  return (
    <Panel
      title="Also in force"
      note={
        <>
          To change these, edit the settings file and run <code>covey apply</code>.
        </>
      }
    >
      <Facts
        facts={{
          Scheme: settings.scheme,
          Favour: settings.favour,
          Consistency: settings.consistency,
          'Block size': formatSize(settings.blockBytes),
          Sites: (
            <Chips
              names={settings.sites.map(
                ({ name, source }) =>
                  `${name} (${source.kind}${source.kind !== 'origin' && source.otherwise ? (source.otherwise.php ? ', with PHP' : ', otherwise origin') : ''})`,
              )}
            />
          ),
        }}
      />
    </Panel>
  );
}
