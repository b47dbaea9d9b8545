export default async function again(request, response) {
  await response.revalidate(request.query.path);
  response.end('done');
}
