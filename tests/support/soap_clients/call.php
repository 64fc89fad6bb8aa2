<?php
// php call.php WSDL CALLS: makes each call, an operation and its request, and prints the answers.
$client = new SoapClient($argv[1], ["soap_version" => SOAP_1_2, "cache_wsdl" => WSDL_CACHE_NONE]);
$answers = [];
foreach (json_decode($argv[2], true) as [$operation, $request]) {
    $answers[] = $client->$operation($request + ["service" => "WCS", "version" => "2.0.1"]);
}
echo json_encode($answers);
