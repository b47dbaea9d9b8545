import { revalidatePath } from 'next/cache';
import { draftMode } from 'next/headers';
import { read, tagged } from '../../../cms.js';

export const generateStaticParams = () =>
  ['built', 'linked', 'untouched'].map((name) => ({ name }));

export default async function Post({ params }) {
  const { name } = await params;
  async function edit() {
    'use server';
    await read(name, { method: 'POST' });
    revalidatePath(`/posts/${name}`);
  }
  return (
    <form action={edit}>
      <h1>{(await draftMode()).isEnabled ? 'draft' : await tagged(name)}</h1>
      <button>Edit</button>
    </form>
  );
}
