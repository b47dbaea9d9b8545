import { tagged } from '../../../cms.js';

export const dynamicParams = false;
export const generateStaticParams = () => [{ name: 'fixed' }];

export default async function Fixed({ params }) {
  return <h1>{await tagged((await params).name)}</h1>;
}
