// One vehicle, with Java's own HTTP client and no library: java Vehicle.java http://127.0.0.1:8000

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

public class Vehicle {
    public static void main(String[] arguments) throws Exception {
        HttpClient client = HttpClient.newHttpClient();
        URI reports = URI.create(arguments[0] + "/v1/vehicles/car-7/reports?wait=true");
        for (int cycle = 0; cycle < 5; cycle++) {
            String report = "{\"position\": {\"x_m\": " + 2 * cycle + ", \"y_m\": 0}, \"message_bytes\": 190}";
            HttpRequest request = HttpRequest.newBuilder(reports)
                    .header("Content-Type", "application/json")
                    .POST(HttpRequest.BodyPublishers.ofString(report))
                    .build();
            HttpResponse<String> grant = client.send(request, HttpResponse.BodyHandlers.ofString());
            if (grant.statusCode() >= 400) throw new IllegalStateException(grant.body());
            System.out.println(grant.body());
        }
    }
}
