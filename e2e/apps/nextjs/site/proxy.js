import { NextResponse } from 'next/server';

export function proxy(request) {
  return request.cookies.has('member')
    ? NextResponse.next()
    : NextResponse.redirect(new URL('/', request.url));
}

export const config = { matcher: '/members/:path*' };
