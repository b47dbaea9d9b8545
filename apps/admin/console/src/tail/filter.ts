const FIELDS = ['site', 'path', 'status', 'reason'] as const;

export type Filter = Partial<Record<(typeof FIELDS)[number], string>>;

/** Leaves out empty fields, which the API would refuse. */
export const filterIn = (query: URLSearchParams): Filter =>
  Object.fromEntries(
    FIELDS.flatMap((name) => {
      const value = query.get(name)?.trim();
      return value ? [[name, value]] : [];
    }),
  );
