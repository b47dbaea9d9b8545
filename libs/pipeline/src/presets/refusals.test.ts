import { expect, test } from 'vitest';
import { Rig } from '../testing/rig.ts';

const PHP = { urls: ['unix:/run/php.sock'], php: { root: '/srv' } };

test.each([
  [
    'wordpress',
    '/wp-content/uploads/1/a.php /blog/files/a.php/b /.git/config /a/.env',
    '/ /wp-login.php /wp-content/uploads/a.png /.well-known/a',
  ],
  [
    'mediawiki',
    '/LocalSettings.php /w/includes/a.php /images/a/b.php /w/images/deleted/a.png /data/a.sqlite',
    '/w/index.php /index.php/Cache /wiki/A.php /w/rest.php/v1/page/A.json /images/a/b.png /mw-config/index.php',
  ],
  ['symfony', '/index.php /a/b.php', '/ /build/a.js'],
  [
    'drupal',
    '/sites/default/files/a.php /sites/a/private/b /core/a.yml /a.module.bak /vendor/a/b.php /composer.lock /.git/HEAD',
    '/ /update.php/run /core/install.php /node/1 /sites/default/files/a.png',
  ],
  [
    'magento',
    '/cron.php /media/a.php /a.phtml /media/customer/a.png /errors/local.xml /.user.ini',
    '/ /index.php/checkout /errors/404.php /media/a.png /static.php',
  ],
])(
  '%s refuses what is not for visitors, only where Covey runs its scripts',
  (preset, refused, served) => {
    const refusedOf = (source, prefix = '/') => {
      const rig = new Rig({ site: { preset, source, prefix } });
      return `${refused} ${served}`
        .split(' ')
        .filter((path) => rig.route(prefix + path.slice(1)).stage === 'answered');
    };
    for (const prefix of ['/', '/a+b/']) expect(refusedOf(PHP, prefix)).toEqual(refused.split(' '));
    expect(refusedOf({})).toEqual([]);
  },
);
