import { sameSecret } from '@covey/cluster';
import { addressMatcher, type MemberSettings } from '@covey/config';
import { filterFields, toFieldMap } from '@covey/http-cache';
import { addressOf, type Context } from '@covey/pipeline';

const TOKEN_FIELDS = ['x-purge-token', 'fastly-key', 'authorization'];

/** Who may purge over HTTP. */
export class Purgers {
  /** Until there are any, a purge is a request like any other. */
  readonly exist: boolean;
  private readonly isListed: (address: string) => boolean;
  private readonly token: string | undefined;

  constructor({ purgeFrom, purgeToken }: Pick<MemberSettings, 'purgeFrom' | 'purgeToken'>) {
    this.exist = purgeToken !== undefined || purgeFrom.length > 0;
    this.isListed = addressMatcher(purgeFrom);
    this.token = purgeToken;
  }

  include(context: Context): boolean {
    return this.isListed(addressOf(context.client)) || this.fieldsWithToken(context).length > 0;
  }

  /** For a request that goes on to the source, which must not learn the token. */
  removeToken(context: Context): void {
    const secret = this.fieldsWithToken(context);
    if (secret.length === 0) return;
    const { request, client } = context;
    const isKept = (name: string): boolean => !secret.includes(name);
    const fields = filterFields(request.fields, isKept);
    context.request = { ...request, fields, headers: toFieldMap(fields) };
    context.client = { ...client, fields: filterFields(client.fields, isKept) };
  }

  private fieldsWithToken({ request }: Context): string[] {
    const { token } = this;
    if (token === undefined) return [];
    return TOKEN_FIELDS.filter((name) => {
      const value = request.headers.get(name);
      const given = name === 'authorization' ? /^bearer +(.*)$/i.exec(value ?? '')?.[1] : value;
      return given !== undefined && sameSecret(given, token);
    });
  }
}
