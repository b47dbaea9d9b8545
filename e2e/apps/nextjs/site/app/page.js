import Image from 'next/image';
import Link from 'next/link';

export default function Home() {
  return (
    <>
      <Link href="/posts/linked">The post</Link>
      <Image src="/picture.png" alt="A picture" width={64} height={64} />
    </>
  );
}
