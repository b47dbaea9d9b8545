/** The test's own server, which counts how often each text is read. */
export const read = async (name, options) =>
  (await fetch(`${process.env.CMS}/${name}`, options)).text();

export const tagged = (name) =>
  read(name, { cache: 'force-cache', next: { tags: [`text ${name}`] } });
