export const GET = (request) =>
  new Response(`report ${request.url}`, { headers: { 'Cache-Control': 's-maxage=600' } });
