import { read } from '../../cms.js';

export const getStaticPaths = () => ({ paths: [], fallback: 'blocking' });

export const getStaticProps = async ({ params: { name } }) => ({
  props: { text: await read(name) },
  revalidate: name === 'brief' ? 2 : false,
});

export default function Old({ text }) {
  return <h1>{text}</h1>;
}
