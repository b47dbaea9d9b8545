import { cookies } from 'next/headers';
import { tagged } from '../../../cms.js';

export default async function Me() {
  return <h1>{`${(await cookies()).get('member')?.value} ${await tagged('shared')}`}</h1>;
}
