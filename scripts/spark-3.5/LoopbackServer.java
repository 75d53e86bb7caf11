// Spark 3.5's Connect server listens on every address, and has no setting for it. This serves the same on one.
import java.net.InetSocketAddress;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connect.service.SparkConnectService;
import org.sparkproject.connect.grpc.Server;
import org.sparkproject.connect.grpc.netty.NettyServerBuilder;

public class LoopbackServer {
  public static void main(String[] arguments) throws Exception {
    SparkConf settings = SparkSession.builder().getOrCreate().sparkContext().getConf();
    String host = settings.get("spark.connect.grpc.binding.address");
    int port = Integer.parseInt(settings.get("spark.connect.grpc.binding.port"));
    Server server = NettyServerBuilder.forAddress(new InetSocketAddress(host, port))
        .maxInboundMessageSize(128 << 20)
        .addService(new SparkConnectService(false))
        .build()
        .start();
    System.out.println("Spark Connect server started");
    server.awaitTermination();
  }
}
