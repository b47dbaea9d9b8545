/**
 * The query parameters that advertisers and analytics add to links, which every preset drops. The origin
 * of a cached page loses them too, so a name that an application might use itself does not belong here:
 * Mailchimp's are spelt out, for example, because `mc_id` is a calendar plug-in's.
 */
const TRACKING_PARAMETERS = [
  '# Google',
  '- utm_*, gad_*, gclid, gclsrc, gbraid, wbraid, dclid, srsltid, _ga, _gl',
  '# Other advertising and social networks',
  '- fbclid, igshid, igsh, msclkid, ttclid, twclid, yclid, li_fat_id, rdt_cid, epik, ScCid',
  '- ef_id, s_kwcid, hsa_*, _branch_match_id',
  '# Mailings',
  '- mc_cid, mc_eid, _hsenc, _hsmi, _ke, _kx, _bta_*, dm_i',
  '# Matomo',
  '- mtm_*, pk_campaign, pk_cid, pk_content, pk_keyword, pk_kwd, pk_medium, pk_source',
];

/** Writes the list out where a preset's file has the item `TRACKING_PARAMETERS`. */
export const withTrackingParameters = (preset: string): string =>
  preset.replace(/^( *)- TRACKING_PARAMETERS$/m, (_, indent: string) =>
    TRACKING_PARAMETERS.map((line) => indent + line).join('\n'),
  );
