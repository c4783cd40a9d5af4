// A vehicle's reports and grants, with Java's own HTTP client and no library: java Vehicle.java http://127.0.0.1:8000

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.concurrent.CompletableFuture;

public class Vehicle {
    static final HttpClient CLIENT = HttpClient.newHttpClient();

    public static void main(String[] arguments) {
        String car = arguments[0] + "/v1/vehicles/car-7";
        String grant = report(car + "/reports?wait=true", 0).join(); // Only the first report waits.
        for (int step = 1; step <= 5; step++) {
            System.out.println(grant);
            // The report travels beside the request for the next grant, so it cannot make the vehicle skip a cycle.
            report(car + "/reports", 2 * step).whenComplete((answer, fault) -> {
                if (fault != null) System.err.println(fault.getMessage());
            });
            String cycle = grant.replaceAll(".*\"cycle\": ?(\\d+).*", "$1");
            grant = send(HttpRequest.newBuilder(URI.create(car + "/grant?after=" + cycle))).join();
        }
    }

    static CompletableFuture<String> report(String url, double xM) {
        String report = "{\"position\": {\"x_m\": " + xM + ", \"y_m\": 0}, \"message_bytes\": 190}";
        return send(HttpRequest.newBuilder(URI.create(url))
                .header("Content-Type", "application/json")
                .POST(HttpRequest.BodyPublishers.ofString(report)));
    }

    static CompletableFuture<String> send(HttpRequest.Builder request) {
        return CLIENT.sendAsync(request.build(), HttpResponse.BodyHandlers.ofString()).thenApply(answer -> {
            if (answer.statusCode() >= 400) throw new IllegalStateException(answer.body());
            return answer.body();
        });
    }
}
