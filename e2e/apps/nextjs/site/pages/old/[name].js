import { read } from '../../cms.js';

export const getStaticPaths = () => ({ paths: ['/old/unpublished'], fallback: 'blocking' });

export async function getStaticProps({ params: { name } }) {
  const text = await read(name);
  if (text === 'unpublished@0') return { notFound: true };
  return { props: { text }, revalidate: name === 'brief' ? 2 : false };
}

export default function Old({ text }) {
  return <h1>{text}</h1>;
}
